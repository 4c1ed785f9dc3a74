"""Studies: settings to cells, cells to stored runs, and runs to tables and figures."""
