"""Cones as data: the partition operator 𝒜 and sparse maps Lⱼ with Lⱼ(X) ⪰ 0."""
