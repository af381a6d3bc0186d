# A made-up mix of flow sizes: most flows are small, and most bytes are in the few large ones.
# size in bytes, share of flows that are no larger
200       0
1000      0.25
10000     0.6
100000    0.85
1000000   0.96
10000000  1
