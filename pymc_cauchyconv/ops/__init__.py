"""Thin PyTensor Ops over the compiled routines, with gradients."""
