"""Times the product against hand-written scripts: `python -m benchmarks.run --help`."""
