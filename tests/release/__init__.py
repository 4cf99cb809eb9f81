"""What a release promised, recorded from its own code, and the test that holds later code to it."""
