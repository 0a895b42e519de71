"""A network from the layers that a utility has. `study.build_network` runs the stages in turn.

Reading:    `fields` finds what each field means; `pipes`, `nodes` and `devices` make elements of the features.
Joining:    `joints` snaps the ends; `sketch` splits at T-junctions; `fitting` puts pumps and valves in.
Finishing:  `assembly` names everything; `elevations` and `demands` fill in the junctions.
"""
