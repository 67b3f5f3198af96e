import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { configuredTarget } from '../support/configured.js';
import { blockWith } from '../support/docs.js';
import { usersWith } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { standIn } from '../support/stand-ins.js';

const SETTINGS = {
  feast: { model: 'activity' },
  tecton: { model: 'fraud', workspace: 'prod', auth: { apiKey: 'tecton-secret' } },
  oip: { model: 'ranker' },
  tfserving: { model: 'ranker' },
  mlflow: {},
  graphql: { body: 'query($id: ID!) { user(id: $id) { totalEvents lastItem } }' },
};

async function load(protocol, { counts = [5], fault, requests = 4, ...target } = {}) {
  const { origin, seen } = await standIn(protocol, { fault });
  const result = await stress({
    target: { url: origin, protocol, ...SETTINGS[protocol], ...target },
    population: usersWith(...counts),
    traffic: 'uniform',
    requests,
  });
  return { ...result, phase: result.phases[0], sent: seen.slice(1).map(({ body }) => body) };
}

test.each([
  ['feast', 'FEAST_URL', 5],
  ['tecton', 'TECTON_URL', 1],
  ['oip', 'TRITON_URL', 4],
  ['tfserving', 'TF_URL', 3],
  ['mlflow', 'MLFLOW_URL', 2],
  ['graphql', 'GRAPHQL_URL', 1],
])("the docs' config for %s is served by its stand-in", async (protocol, variable, entities) => {
  const { origin, seen } = await standIn(protocol);
  const env = { [variable]: origin, TECTON_API_KEY: 'tecton-secret' };
  const target = await configuredTarget(blockWith('protocols', variable), env);
  const result = await stress({ target, population: usersWith(1, 2, 50), requests: 20 });
  expect([result.phases[0].succeeded, result.target.protocol]).toEqual([20, protocol]);
  expect(seen.at(-1).body.match(/u\d+-\d+/g)).toHaveLength(entities);
});

const firstColumns =
  (count) =>
  ({ metadata, results }) => ({
    metadata: { feature_names: metadata.feature_names.slice(0, count) },
    results: results.slice(0, count),
  });
const bareNaN = (json) => JSON.stringify(json).replace('0.5', 'NaN');
const transposed = (json) => ({ ...json, results: [{ values: ['u', 1, 'a'], statuses: Array(3).fill('PRESENT') }] });

test.each([
  ['feast', 'feature NOT_FOUND', { counts: [0] }],
  ['feast', 'feature null', { counts: [1] }],
  ['feast', 'malformed reply', { fault: transposed }],
  [
    'feast',
    'feature not present',
    { model: undefined, features: ['activity:total_events', 'activity:last_item'], fault: firstColumns(2) },
  ],
  ['feast', 'malformed reply', { fault: firstColumns(1) }],
  ['feast', 'not json', { fault: () => '<html>Sign in</html>' }],
  ['tecton', 'feature MISSING_DATA', { counts: [0] }],
  ['tecton', 'feature MISSING_DATA', { counts: [0], entities: 3 }],
  ['tecton', 'feature null', { counts: [1] }],
  ['tecton', 'malformed reply', { entities: 3, fault: (json) => ({ ...json, result: json.result.slice(1) }) }],
  ['oip', 'wrong id', { fault: (json) => ({ ...json, id: 'another' }) }],
  ['oip', 'wrong shape', { fault: (json) => ({ ...json, outputs: [{ ...json.outputs[0], data: [1] }] }) }],
  ['oip', 'feature null', { fault: (json) => JSON.stringify(json).replace('0.5', 'null') }],
  ['tfserving', 'not a number', { fault: bareNaN }],
  ['tfserving', 'malformed reply', { entities: 2, fault: () => ({ predictions: [1] }) }],
  ['mlflow', 'not a number', { fault: bareNaN }],
  ['mlflow', 'malformed reply', { fault: () => ({ error: 'no model' }) }],
  ['graphql', 'graphql errors', { counts: [0] }],
])('%s reports "%s" for a response with status 200', async (protocol, kind, options) => {
  const { phase, failures } = await load(protocol, options);
  expect(phase.errors).toEqual({ [kind]: 4 });
  expect(failures[0]).toMatchObject({ kind, user: expect.stringMatching(/^u0-/) });
});

test.each([
  ['feast', { entities: 4 }, 'last_item'],
  ['tecton', { entities: 4 }, 'activity.last_item'],
  ['graphql', { entities: 4, body: 'query($ids: [ID!]!) { users(ids: $ids) { lastItem } }' }, 'lastItem'],
])('%s counts nulls for each entity separately', async (protocol, options, feature) => {
  const nullable = protocol === 'graphql' ? {} : { nullable: true };
  const { phase, nulls } = await load(protocol, { counts: [0, 1, 9], requests: 30, ...options, ...nullable });
  expect(phase.failed).toBe(0);
  expect(nulls[0].features[feature]).toEqual([1, 1, 0]);
  expect(nulls[0].bands.reduce((sum, band) => sum + band.samples, 0)).toBe(120);
});

test('a request about several users counts in the band of the heaviest', async () => {
  const { phase, sent } = await load('mlflow', { counts: [1, 1, 1, 4000], entities: 3, requests: 60 });
  expect(phase.bands.at(-1).samples).toBe(sent.filter((body) => body.includes('-4000')).length);
});

test.each([
  ['tfserving', { body: { inputs: { user: ['{{user.id}}'] } } }, '{"inputs":{"user":["u0-5"]}}'],
  [
    'mlflow',
    { model: 'ranker', body: '{"dataframe_split": {"data": [[1.0]]}}' },
    '{"dataframe_split": {"data": [[1.0]]}}',
  ],
])('%s does not change a body that already holds its entities', async (protocol, options, body) => {
  const { phase, sent } = await load(protocol, options);
  expect([phase.succeeded, sent[0]]).toEqual([4, body]);
});

test.each([
  [{ protocol: 'oip' }, /needs the name of a model/],
  [{ protocol: 'feast' }, /feature service or a list/],
  [{ protocol: 'tecton', model: 'a' }, /workspace/],
  [{ protocol: 'mlflow', workspace: 'a' }, /has no setting workspace/],
  [{ model: 'a' }, /setting of a protocol/],
  [{ protocol: 'graphql', body: '{ user(id: "{{user.id}}") { a } }' }, /placeholder in a GraphQL query/],
  [{ protocol: 'graphql', body: '{ a }', inputs: { id: '{{user.id}}' } }, /declares no \$id/],
  [{ protocol: 'mlflow', body: { inputs: [1] }, entities: 5 }, /sent as it is/],
])('%j is refused before any request', async (target, message) => {
  const { origin, seen } = await standIn('mlflow');
  await expect(stress({ target: { url: origin, ...target }, population: usersWith(1) })).rejects.toMatchObject(
    refusal(message),
  );
  expect(seen).toEqual([]);
});
