"""From a sheet to typed rows, by four stages: frame, name, select and type."""
