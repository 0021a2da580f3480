"""The scanner cuts blocks of text into typed columns with compiled kernels."""
