"""The compiled passes. The core sees only each step's likelihoods, which emissions give it."""
