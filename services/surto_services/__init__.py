"""The gRPC servers and the embedded stack. Internal: the public part is `surto.v1`."""
