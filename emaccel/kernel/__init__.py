"""What every compiled pass is made of: vectors, compiling and its cache, and threads."""
