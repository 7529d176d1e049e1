"""Support for compiled code: decorators, a disk cache and shared data structures."""
