variables: { PORT: 5001 }
target:
  start: mlflow models serve --model-uri ranker --env-manager local --port ${PORT}
  url: http://127.0.0.1:${PORT}
  ready: /ping
  protocol: mlflow
  values:
    history: { query: "select item_id from events where user_id = :user_id order by event_id", as: list }
    candidates: { references: { table: items }, count: 50 }
  inputs: { history: "{{history}}", candidates: "{{candidates}}" }
