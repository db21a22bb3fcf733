# From a rainfall archive to maps and a report. A second `make` does nothing until the archive changes.
#   make -f pipeline.mk ARCHIVE=/data/radar
ARCHIVE ?= archive
DURATIONS ?= 60min,24h
RESULTS ?= results
HYDROGRID ?= hydrogrid

all: $(RESULTS)/report.html $(RESULTS)/levels.csv

# The archive's files are too many for Make to list, so --update does the looking. With nothing new it leaves its
# output untouched, and Make then rebuilds nothing. Only the folders are listed: a new file changes its folder's time.
$(RESULTS)/maxima.checked: $(shell find '$(ARCHIVE)/' -type d | sed 's/ /\\ /g')
	mkdir -p $(RESULTS)
	touch $@.started
	$(HYDROGRID) maxima '$(ARCHIVE)' --durations $(DURATIONS) --update -o $(RESULTS)/maxima.nc
	mv $@.started $@

$(RESULTS)/maxima.nc: $(RESULTS)/maxima.checked ;

$(RESULTS)/levels.nc: $(RESULTS)/maxima.nc
	$(HYDROGRID) fit $< -o $@

$(RESULTS)/levels.csv: $(RESULTS)/levels.nc
	$(HYDROGRID) export $< -o $@

$(RESULTS)/report.html: $(RESULTS)/levels.nc
	$(HYDROGRID) report $< -o $@

.PHONY: all
