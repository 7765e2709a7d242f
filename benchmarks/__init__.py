"""Speed and memory, side by side. `make bench` prints the tables of docs/performance.md."""
