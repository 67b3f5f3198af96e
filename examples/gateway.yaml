# An AI gateway with two tenants, a response cache, and a model whose first upstream is down.
#   cliffgate stress --config gateway.yaml --rate 40
# To avoid paying for tokens, run "cliffgate serve --mock-model" for each upstream of the gateway.
# Start one of them with --error-share 100%, to act as the upstream that is down.
target:
  url: ${GATEWAY_URL}
  protocol: openai
  outputTokens: 16
  groupBy: X-Cache # cache hits and misses are reported separately
  requests:
    support:
      weight: 2
      auth: { apiKey: "${SUPPORT_KEY}" }
      model: small
      repeatPrompts: 50%
    research:
      auth: { apiKey: "${RESEARCH_KEY}" }
      model: large
      promptTokens: { uniform: { min: 1000, max: 4000 } }
    failover:
      auth: { apiKey: "${RESEARCH_KEY}" }
      model: broken
checks:
  - ttft.p50{request=support} < 2s
  - ttft.p50{request=research} < 3s
  - errorRate{request=failover} < 20%
