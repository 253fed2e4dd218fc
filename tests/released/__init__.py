"""What a release offered, which every later one must keep."""
