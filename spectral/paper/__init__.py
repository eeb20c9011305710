"""The methods of Bae and Baek (2019) as they are printed: a few modes, Euler's steps and a descent."""
