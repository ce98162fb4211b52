"""What all compiled code stands on: compiler options, packing and elementary functions."""
