"""The compiled part of the search for a mixture."""
