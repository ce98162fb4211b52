"""Large grids and conditional simulation."""
