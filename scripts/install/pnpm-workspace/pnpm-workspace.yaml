packages:
  - api
  - billing
