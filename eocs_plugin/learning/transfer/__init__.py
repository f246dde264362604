"""A search led by a network that is tied to no grid. ``docs/transfer.md`` describes it.

For one relay, `context` sets up the fault, `features` describes each candidate, and `model` scores
it. `search` combines the best into outage sets and ranks those. `training` makes the shipped
weights, and only that needs torch.
"""
