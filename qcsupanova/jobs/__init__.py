"""The public verbs, which all take one path.

1. A verb (`api`, `differences`, `refining`, `surface`, `optimization`) reads the structures and the options.
2. `problem` makes of them a `Job` for each system, and a row of weights for each value. A total has one weight, 1.
3. `answering` opens the engine (`computing`), has the terms chosen (`settling`) and summed (`summing`, `layer_table`),
   and returns a Result or a Difference.
"""
