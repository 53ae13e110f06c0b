# The example of Huang and El Rouayheb (2015): two transmissions serve four receivers.
receivers:
  - {name: alice, wants: a, has: [b, c]}
  - {name: bob, wants: b, has: [a, c]}
  - {name: carol, wants: c, has: [b, d]}
  - {name: dave, wants: d, has: [a]}
