"""The workflow: settings, measurements, and the tables and figures made from them."""
