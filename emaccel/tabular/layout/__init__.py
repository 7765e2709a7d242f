"""Where the table is in a grid of cells: titles, headers, units and totals."""
