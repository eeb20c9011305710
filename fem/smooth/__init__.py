"""Plain Galerkin of high degree, for any system whose solution is smooth."""
