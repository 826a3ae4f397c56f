"""What the tests and benchmarks share: independent references, and made-up cases."""
