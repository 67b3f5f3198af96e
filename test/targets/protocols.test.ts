import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { configuredTarget } from '../support/configured.js';
import { blockWith } from '../support/docs.js';
import { plant, usersWith } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { standIn } from '../support/stand-ins.js';

const SETTINGS = {
  feast: { model: 'activity' },
  tecton: { model: 'fraud', workspace: 'prod', auth: { apiKey: 'tecton-secret' } },
  oip: { model: 'ranker' },
  tfserving: { model: 'ranker' },
  kserve: { model: 'ranker' },
  mlflow: {},
  graphql: { body: 'query($id: ID!) { user(id: $id) { totalEvents lastItem } }' },
};

async function load(protocol, { counts = [5], fault, requests = 4, path = '', ...target } = {}) {
  const { origin, seen } = await standIn(protocol, { fault });
  const result = await stress({
    target: { url: origin + path, protocol, ...SETTINGS[protocol], ...target },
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
  ['kserve', 'KSERVE_URL', 1],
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
const withLastItem = (value) => (json) => ({
  ...json,
  results: json.results.with(2, { values: [value], statuses: ['PRESENT'] }),
});
const aged = (days) => (json) => ({
  ...json,
  results: json.results.map((result, index) => ({
    ...result,
    event_timestamps: [new Date(index === 0 ? 0 : Date.now() - days * 86_400_000).toISOString()],
  })),
});
const fullNames = (json) => JSON.stringify(json).replace(/"(total_events|last_item)"/g, '"activity__$1"');
const BY_FEATURES = { model: undefined, features: ['activity:total_events', 'activity:last_item'] };
const transposed = (json) => ({ ...json, results: [{ values: ['u', 1, 'a'], statuses: Array(3).fill('PRESENT') }] });

test.each([
  ['feast', 'feature NOT_FOUND', { counts: [0], nullable: false }],
  ['feast', 'feature null', { counts: [1] }],
  ['feast', 'malformed reply', { fault: transposed }],
  [
    'feast',
    'feature not present',
    { model: undefined, features: ['activity:total_events', 'activity:last_item'], fault: firstColumns(2) },
  ],
  ['feast', 'malformed reply', { fault: firstColumns(1) }],
  ['feast', 'not json', { fault: () => '<html>Sign in</html>' }],
  ['tecton', 'feature MISSING_DATA', { counts: [0], nullable: false }],
  ['tecton', 'feature MISSING_DATA', { counts: [0], entities: 3, nullable: false }],
  ['tecton', 'feature null', { counts: [1] }],
  ['tecton', 'malformed reply', { entities: 3, fault: (json) => ({ ...json, result: json.result.slice(1) }) }],
  ['oip', 'wrong id', { fault: (json) => ({ ...json, id: 'another' }) }],
  ['oip', 'wrong shape', { fault: (json) => ({ ...json, outputs: [{ ...json.outputs[0], data: [1] }] }) }],
  ['oip', 'feature null', { fault: (json) => JSON.stringify(json).replace('0.5', 'null') }],
  ['tfserving', 'not a number', { fault: bareNaN }],
  ['tfserving', 'malformed reply', { entities: 2, fault: () => ({ predictions: [1] }) }],
  ['mlflow', 'not a number', { fault: bareNaN }],
  ['mlflow', 'malformed reply', { fault: () => ({ error: 'no model' }) }],
  ['feast', 'feature null', { fault: withLastItem([0.5, null]) }],
  ['feast', 'feature stale', { maxAge: '1d', fault: aged(30) }],
  ['feast', 'malformed reply', { maxAge: '1d' }],
  ['feast', 'feature null', { counts: [1], ...BY_FEATURES, nullable: ['other:last_item'] }],
  ['tecton', 'partial reply', { nullable: true, fault: (json) => JSON.stringify(json).replace('PRESENT', 'TIME_OUT') }],
  ['tecton', 'partial reply', { fault: (json) => ({ ...json, metadata: { ...json.metadata, partialResults: true } }) }],
  ['mlflow', 'empty reply', { fault: () => ({ predictions: [] }) }],
  ['mlflow', 'empty reply', { fault: () => ({ predictions: [{ items: [] }] }) }],
  ['mlflow', 'feature null', { fault: () => ({ predictions: [{ items: [{ id: 1, score: null }] }] }) }],
  ['tfserving', 'empty reply', { fault: () => ({ predictions: [[]] }) }],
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

test.each([
  ['feast', 'a user without events has no row', { counts: [0] }],
  ['tecton', 'a user without events has no row', { counts: [0], entities: 2 }],
  ['feast', 'the features are newer than maxAge', { maxAge: '2d', fault: aged(1) }],
  ['mlflow', 'a user without events gets no items', { counts: [0], fault: () => ({ predictions: [] }) }],
  [
    'mlflow',
    'a nested null is nullable',
    { nullable: ['why'], fault: () => ({ predictions: [{ a: [{ why: null }] }] }) },
  ],
  ['tfserving', 'the route is :regress', { path: '/v1/models/ranker:regress', entities: 2 }],
  ['kserve', 'the server makes a data frame of each instance', { entities: 2 }],
  ['feast', 'the body has the entities', { ...BY_FEATURES, body: { entities: { user_id: ['{{user.id}}'] } } }],
  ['tecton', 'the body has the entities', { body: { params: { joinKeyMap: { user_id: '{{user.id}}' } } } }],
  ...['last_item', 'activity:last_item', 'activity__last_item'].flatMap((name) => [
    ['feast', `nullable has ${name}`, { counts: [1], ...BY_FEATURES, nullable: [name] }],
    ['feast', `nullable has ${name} with full names`, { counts: [1], nullable: [name], fault: fullNames }],
  ]),
])('%s has no failure when %s', async (protocol, _, options) => {
  const { phase, warnings } = await load(protocol, options);
  expect([phase.errors, phase.succeeded]).toEqual([{}, 4]);
  expect(warnings.map(({ code }) => code)).not.toContain('unknown-nullable');
});

test('in one request, the user without events may lack features and a user with events may not', async () => {
  const emptied = (json) => JSON.stringify(json).replaceAll('"ITEM1"', 'null');
  const { phase, sent } = await load('feast', { counts: [0, 9], entities: 2, requests: 40, fault: emptied });
  expect(phase.failed).toBe(sent.filter((body) => body.includes('-9')).length);
  expect(phase.succeeded).toBeGreaterThan(0);
});

test.each([
  ['small', undefined],
  ['large', withLastItem('x'.repeat(300_000))],
])('a name in nullable that no %s response has gets a warning', async (_, fault) => {
  const { warnings } = await load('feast', { nullable: ['last_item', 'last_itme'], fault });
  expect(warnings).toContainEqual({ code: 'unknown-nullable', message: expect.stringContaining('names last_itme,') });
});

const USER = 'u0-5';
test.each([
  ['feast', { entities: { user_id: [USER, USER], item: ['a', 'b'] } }],
  ['tecton', { params: { requestData: ['a', 'b'].map((item) => ({ joinKeyMap: { user_id: USER, item } })) } }],
  [
    'oip',
    { inputs: [{ data: [USER, USER] }, { shape: [2, 1], data: ['a', 'b'] }], parameters: { content_type: 'pd' } },
  ],
  ['tfserving', { instances: ['a', 'b'].map((item) => ({ user_id: USER, item })) }],
  ['kserve', { instances: ['a', 'b'].map((item) => ({ user_id: [USER], item: [item] })) }],
  ['mlflow', { dataframe_records: ['a', 'b'].map((item) => ({ user_id: USER, item })) }],
  ['graphql', { variables: { id: USER, item: ['a', 'b'] } }],
])('%s sends one user with several candidates', async (protocol, body) => {
  const query = 'query($id: ID!, $item: [ID!]!) { user(id: $id) { lastItem } users(ids: $item) { lastItem } }';
  const { phase, sent } = await load(protocol, {
    candidates: { item: ['a', 'b'] },
    ...(protocol === 'graphql' && { body: query }),
  });
  expect([phase.succeeded, JSON.parse(sent[0])]).toMatchObject([4, body]);
});

test('lists of different lengths are padded, and digits are sent as numbers for INT64', async () => {
  const ragged = { inputs: { id: '12' }, candidates: { seen: [[1, 2, 3], [], [4]] } };
  const { phase, sent } = await load('oip', { ...ragged, datatypes: { id: 'INT64', seen: 'INT64' } });
  expect([phase.succeeded, JSON.parse(sent[0]).inputs]).toMatchObject([
    4,
    [{ data: [12, 12, 12] }, { shape: [3, 3], data: [1, 2, 3, 0, 0, 0, 4, 0, 0] }],
  ]);
  expect(JSON.parse((await load('tfserving', ragged)).sent[0]).instances[2].seen).toEqual([4, 0, 0]);
});

test("the error for a first request that fails has the server's own words", async () => {
  const { origin } = await plant(({ reply }) => reply(404, { detail: 'Missing request field amount' }));
  const run = stress({ target: { url: origin, protocol: 'feast', model: 'a' }, population: usersWith(1) });
  await expect(run).rejects.toThrow(/http 404\. The server said: .*Missing request field amount/);
});
