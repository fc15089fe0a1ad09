"""One module for each process. Each adds its terms to the same system; see pyihm/system.py."""
