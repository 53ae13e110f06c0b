"""Text into rows of cells, whatever those mean."""
