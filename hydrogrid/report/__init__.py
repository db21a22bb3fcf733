"""Tables, maps, plots and the HTML page."""
