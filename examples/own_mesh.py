"""From a mesh file to a series for ParaView. Put your own file in place of the sample."""

from pks import meshes, model, output

path = meshes.sample("disk-straight")
print(meshes.describe(meshes.read(path)))
case = model.load_case(None, {"domain.mesh": path, "model.f0": 3, "time.end": 10, "fem.tolerance": 1e-4})
print(output.run_to_file(case, "own_mesh.h5", force=True))
print("Open", output.export("own_mesh.h5", "own_mesh.pvd", force=True)[0], "in ParaView.")
