"""Sites, station tables, filters, margins and the bundled data."""
