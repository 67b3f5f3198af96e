import { badInput } from '../../../base/errors.js';
import { exactJson, fieldsOf, type JsonObject, jsonText, overlay } from '../../../base/json.js';
import type { RequestSpec } from '../../../schemas/target.js';
import type { Entity, Protocol } from '../protocols/protocol.js';
import { parsePath, valuesAt } from './paths.js';
import { ownFields, type Payload } from './payload.js';
import type { Draw, Placeholders } from './placeholders.js';
import { ProtocolReader } from './protocol-reader.js';
import { compileValue } from './template.js';

const DEFAULT_INPUTS = { user_id: '{{user.id}}' };

type Ranking = Entity & { candidates?: JsonObject };

/** Returns one entity for each candidate. Each has the user's inputs too. */
function entitiesOf({ candidates, ...entity }: Ranking, { takesLists }: Protocol): Entity[] {
  if (!candidates) return [entity];
  if (takesLists) return [{ ...entity, inputs: { ...entity.inputs, ...candidates } }];
  const columns = Object.entries(candidates);
  const [length = 1, other] = new Set(columns.flatMap(([, list]) => (Array.isArray(list) ? list.length : [])));
  if (other !== undefined)
    throw badInput(
      `The lists in candidates have ${length} and ${other} items.`,
      'Give each list one item for each candidate.',
    );
  return Array.from({ length }, (_, row) => ({
    ...entity,
    inputs: {
      ...entity.inputs,
      ...Object.fromEntries(columns.map(([name, list]) => [name, Array.isArray(list) ? list[row] : list])),
    },
  }));
}

/** The configured body holds the entities. It gets only the settings that say what to read, if there are any. */
function writtenPayload(
  spec: RequestSpec,
  protocol: Protocol,
  { given, own }: ReturnType<typeof ownFields>,
  reader: ProtocolReader,
): Payload {
  const selection = (spec.model ?? spec.features ?? spec.workspace) && protocol.selection?.(spec, given);
  return {
    skeleton: given,
    build(draw) {
      const written = own(draw);
      const sent = fieldsOf(overlay(selection, exactJson(written)));
      const users = [draw.user];
      return { draw, users, body: selection ? jsonText(sent) : written, ...reader.of(sent, users) };
    },
  };
}

function builtPayload(
  spec: RequestSpec,
  protocol: Protocol,
  { given, own }: ReturnType<typeof ownFields>,
  reader: ProtocolReader,
  placeholders: Placeholders,
): Payload {
  const { context, candidates, entities: length = 1 } = spec;
  if (candidates && length > 1)
    throw badInput('A request with candidates is for one user, and entities asks for several.', 'Leave one out.');
  const entity = {
    inputs: spec.inputs ?? protocol.defaultInputs?.(given, spec) ?? DEFAULT_INPUTS,
    context,
    candidates,
  };
  const rankingOf = compileValue(entity, placeholders) as (draw: Draw) => Ranking;
  const selection = protocol.selection?.(spec, given);
  const assemble = (entities: Entity[], overrides: unknown): JsonObject =>
    fieldsOf(overlay(overlay(selection, protocol.body(entities, spec)), overrides));
  return {
    skeleton: assemble(Array.from({ length }, () => entitiesOf(entity, protocol)).flat(), given),
    build(draw, requestContext) {
      const draws = Array.from({ length }, (_, index) => (index === 0 ? draw : { user: requestContext.pickUser() }));
      const entities = draws.flatMap((one) => entitiesOf(rankingOf(one), protocol));
      const sent = assemble(entities, exactJson(own(draw)));
      const users = draws.map(({ user }) => user);
      return { draw, users, body: jsonText(sent), ...reader.of(sent, users, entities.length) };
    },
  };
}

/** The protocol builds the body, and the fields of the configured body override it. */
export function protocolPayload(spec: RequestSpec, protocol: Protocol, placeholders: Placeholders): Payload {
  const fields = ownFields(spec, placeholders, protocol);
  const reader = new ProtocolReader(spec, protocol);
  const entitiesPath = protocol.entityPaths.find((path) => valuesAt(fields.given, parsePath(path))[0] !== undefined);
  if (entitiesPath && (spec.inputs ?? spec.entities ?? spec.candidates ?? spec.context ?? spec.datatypes) !== undefined)
    throw badInput(
      `The body holds ${entitiesPath}, so the body is sent as it is.`,
      `Leave out ${entitiesPath}, or inputs and entities.`,
    );
  return {
    ...(entitiesPath ? writtenPayload : builtPayload)(spec, protocol, fields, reader, placeholders),
    contentType: 'application/json',
    warnings: () => reader.warnings(),
  };
}
