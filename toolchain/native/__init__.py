"""The `native` engine: compiled kernels at the model's seams, which give the model's results."""
