paths:
  - /
  - /tmp
limit:
  percent: 95
