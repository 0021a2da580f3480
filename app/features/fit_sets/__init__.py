"""A fit set estimates many models on the same days, and lays them side by side."""
