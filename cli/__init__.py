"""The command line: parse options, call the library, print. It installs as `hydrogrid_cli`."""
