"""The searches for a network code. Each gives local encoding kernels, which `encoding_kernels.translate` checks."""
