"""Speed, memory and development figures. `python -m benchmarks --help` lists them."""
