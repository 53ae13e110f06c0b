"""Problems, codes, their verification and lower bounds. Imports nothing else of icsim."""
