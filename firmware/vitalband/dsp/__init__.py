"""Integer kernels: filters, vectors and fixed-point arithmetic."""
