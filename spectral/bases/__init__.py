"""The eigenfunctions of the Laplacian on intervals, rectangles, boxes and disks."""
