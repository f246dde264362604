"""All compiled code and its constants. The files here are the only input to the cache key.

``docs/proof.md`` gives the argument that the search kernels carry out. Numbers in brackets, such
as (4), are its equations. `inputs` and `workspace` lay out the data. For each query, `base_case`
sets up the faulted network, and `branch_and_bound` goes through the outage sets. `flows` and
`converter_bounds` describe a condition, and `screen` and `bounds` rule most sets out. `low_rank`
and `outage_set` solve the rest, and `topology` tells which parts they leave dead.

Every query is put as an *objective* to be made largest: a numerator over a denominator, each of
which is 1 or the largest of up to three measured *phases*. 3I0 counts as one phase.
"""
