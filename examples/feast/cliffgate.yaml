variables: { PORT: 6566 }
production: { rate: 40 }
target:
  start: feast serve --host 127.0.0.1 --port ${PORT} --no-access-log
  url: http://127.0.0.1:${PORT}
  ready: /health
  protocol: feast
  features: ["activity:total_events", "activity:spend"]
  maxAge: 1d
