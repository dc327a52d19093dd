"""From a file to a `Table` of cells that know their row and column."""
