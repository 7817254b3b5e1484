"""The commands of `surto`.

A command's docstring is its help text. `surto --help` imports every module here except `tour` and `result_text`, so
they import anything that needs NumPy, Babel, protobuf or gRPC inside the function that uses it. `surto.run`,
`surto_client.Client` and the other public names are imported on first use by their packages.
"""
