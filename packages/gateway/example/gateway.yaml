# Try it: curl http://acme.localhost:8080/orders?variant=n
listen: 8080
fields: [tenant-id, ab-variant, device]

rules:
  - field: tenant-id
    from: host
    pattern: '*.localhost'
  - field: ab-variant
    from: query
    name: variant
    map:
      n: neon
      grün: green
    default: plain
  - field: device
    from: header
    name: user-agent
    regex: 'Android|iPhone'

routes:
  - path: /webhooks
    methods: [POST]
    upstream: http://localhost:3001
    stripPrefix: true
    rules:
      - field: tenant-id
        from: body
        name: account.id
        required: true
  - upstream: http://localhost:3000
    timeoutMs: 10000
