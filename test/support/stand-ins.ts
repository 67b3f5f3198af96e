import { buildSchema, graphql } from 'graphql';
import { plant, wait } from './planted.js';

// A stand-in for the server of each protocol. Each refuses the requests that the real server would refuse.
// A user's id ends in their event count, and a user without events has no features.

const eventsOf = (id) => Number(/-(\d+)$/.exec(id)?.[1] ?? 0);

/** Follows Feast's feature_server.py and feature_server_utils.py. The response lists join keys as features too. */
function feast({ url }, { entities, features = [], feature_service: service }) {
  if (url !== '/get-online-features') return [404, { detail: 'Not Found' }];
  if (!Array.isArray(entities?.user_id) || (!service && features.length === 0)) return [422, { detail: [] }];
  const ids = entities.user_id;
  const column = (cell) => ({ values: ids.map((id) => cell(id)[0]), statuses: ids.map((id) => cell(id)[1]) });
  const stored = (value) => (id) => (eventsOf(id) === 0 ? [null, 'NOT_FOUND'] : value(eventsOf(id)));
  const results = [
    column((id) => [id, 'PRESENT']),
    column(stored((events) => [events, 'PRESENT'])),
    column(stored((events) => [events > 1 ? 'ITEM1' : null, 'PRESENT'])),
  ];
  return [200, { metadata: { feature_names: ['user_id', 'total_events', 'last_item'] }, results }];
}

/** Follows the requests that tecton-http-client-python sends and the responses that it parses. */
function tecton({ url, headers }, { params }) {
  if (headers.authorization !== 'Tecton-key tecton-secret') return [401, { message: 'invalid key' }];
  const isBatch = url === '/api/v1/feature-service/get-features-batch';
  if (!isBatch && url !== '/api/v1/feature-service/get-features') return [404, {}];
  const ids = (isBatch ? params.requestData : [params]).map(({ joinKeyMap }) => joinKeyMap.user_id);
  if (!params.workspaceName || !params.featureServiceName || ids.some((id) => typeof id !== 'string')) return [400, {}];
  const rows = ids.map(eventsOf).map((events) => ({ features: [String(events), events > 1 ? 'ITEM1' : null] }));
  const statuses = ids.map((id) => (eventsOf(id) === 0 ? 'MISSING_DATA' : 'PRESENT'));
  const { includeNames, includeServingStatus } = params.metadataOptions ?? {};
  const features = ['activity.total_events', 'activity.last_item'].map((name) => ({
    name: includeNames ? name : undefined,
    status: includeServingStatus ? (isBatch ? statuses : statuses[0]) : undefined,
  }));
  return [200, { result: isBatch ? rows : rows[0], metadata: { features } }];
}

/** Follows the Open Inference Protocol's inference_rest.md. */
function oip({ url }, { id, inputs }) {
  if (url !== '/v2/models/ranker/infer') return [404, { error: 'unknown model' }];
  const holds = { BYTES: (value) => typeof value === 'string', INT64: Number.isInteger, FP32: Number.isFinite };
  const fits = ({ shape, datatype, data }) =>
    shape.reduce((a, b) => a * b) === data.flat().length && data.flat().every(holds[datatype]);
  if (!inputs.every(fits)) return [400, { error: 'bad input' }];
  const [rows] = inputs[0].shape;
  const output = { name: 'score', shape: [rows, 2], datatype: 'FP32', data: Array(2 * rows).fill(0.5) };
  return [200, { model_name: 'ranker', id, outputs: [output] }];
}

/** Follows TensorFlow Serving's api_rest.md. */
function tfserving({ url }, { instances, inputs, examples }) {
  if (url === '/v1/models/ranker:regress') return examples ? [200, { results: examples.map(() => 0.5) }] : [400, {}];
  if (url !== '/v1/models/ranker:predict') return [404, { error: 'Servable not found' }];
  if ((instances === undefined) === (inputs === undefined)) return [400, { error: 'one of instances and inputs' }];
  return [200, instances ? { predictions: instances.map(() => [0.5]) } : { outputs: [[0.5]] }];
}

/** Follows get_predict_input in KServe's utils.py, where pandas refuses a map of single values. */
function kserve(request, body) {
  const isFrame = (instance) => Object.values(instance).some(Array.isArray);
  return body.instances.every(isFrame) ? tfserving(request, body) : [500, { error: 'you must pass an index' }];
}

/** Follows MLflow's scoring_server, and the route and `outputs` of a Databricks endpoint. */
function mlflow({ url, headers }, body) {
  const key = { '/invocations': 'predictions', '/serving-endpoints/ranker/invocations': 'outputs' }[url];
  if (!key) return [404, {}];
  if (headers['content-type'] !== 'application/json') return [415, {}];
  const forms = ['dataframe_records', 'dataframe_split', 'instances', 'inputs'].filter((form) => form in body);
  if (forms.length !== 1) return [400, { error_code: 'BAD_REQUEST' }];
  return [200, { [key]: (body.dataframe_split?.data ?? body[forms[0]]).map(() => 0.5) }];
}

const schema = buildSchema(`
  type User { totalEvents: Int!, lastItem: String }
  type Query { user(id: ID!): User, users(ids: [ID!]!): [User] }`);

async function graphqlServer({ url }, { query, variables }) {
  if (url !== '/graphql') return [404, {}];
  const user = ({ id }) => ({ totalEvents: eventsOf(id) || null, lastItem: eventsOf(id) > 1 ? 'ITEM1' : null });
  const rootValue = { user, users: ({ ids }) => ids.map((id) => user({ id })) };
  return [200, await graphql({ schema, source: query, variableValues: variables, rootValue })];
}

const SERVERS = { feast, tecton, oip, tfserving, kserve, mlflow, graphql: graphqlServer };

/** Starts a stand-in. `fault` changes each response before it is sent. `delayMs` gets the event counts of a request. */
export function standIn(protocol, { fault = (json) => json, delayMs = () => 0 } = {}) {
  return plant(async (request) => {
    const [status, json] = await SERVERS[protocol](request, JSON.parse(request.body));
    const ms = delayMs((request.body.match(/u\d+-\d+/g) ?? []).map(eventsOf));
    if (ms > 0) await wait(ms);
    request.reply(status, fault(json));
  });
}
