"""The kernels that run any instrument written on the public contract."""
