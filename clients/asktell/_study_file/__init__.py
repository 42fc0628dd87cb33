"""Study files: a study's definition, the points it starts from, and how its simulator is run."""
