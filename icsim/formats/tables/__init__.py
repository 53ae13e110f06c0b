"""What a table's cells mean: a matrix, edges, adjacency lists or receivers. `layouts` is the way in."""
