"""The results of Rucco, Notarstefano and Hauser's paper, computed with this package."""
