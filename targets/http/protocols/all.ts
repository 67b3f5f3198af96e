import { badInput } from '../../../base/errors.js';
import { type ModelProtocolName, modelSchema } from '../../../schemas/streams.js';
import {
  type PROTOCOL_NAMES,
  type ProtocolSettings,
  protocolSchema,
  type RequestSpec,
} from '../../../schemas/target.js';
import { feast } from './feast.js';
import { graphql } from './graphql.js';
import { kserve } from './kserve.js';
import { mlflow } from './mlflow.js';
import type { ModelProtocol } from './model.js';
import { oip } from './oip.js';
import { openai } from './openai.js';
import type { Protocol } from './protocol.js';
import { tecton } from './tecton.js';
import { tfserving } from './tfserving.js';
import { tritonGenerate } from './triton-generate.js';

const PROTOCOLS: Record<(typeof PROTOCOL_NAMES)[number], Protocol> = {
  feast,
  tecton,
  oip,
  tfserving,
  kserve,
  mlflow,
  graphql,
};
export const MODEL_PROTOCOLS: Record<ModelProtocolName, ModelProtocol> = { openai, 'triton-generate': tritonGenerate };
const SETTINGS = Object.keys(protocolSchema.shape) as (keyof ProtocolSettings)[];

export function isModelProtocol(name: string | undefined): name is ModelProtocolName {
  return Object.hasOwn(MODEL_PROTOCOLS, name ?? '');
}

function settingsOf(protocol: RequestSpec['protocol']): string[] {
  if (isModelProtocol(protocol)) return ['model', ...Object.keys(modelSchema.shape)];
  return protocol ? ['inputs', 'entities', 'candidates', ...PROTOCOLS[protocol].settings] : [];
}

/** Returns the settings that a request gives but that its protocol does not have. */
export function unsupportedSettings(spec: RequestSpec): (keyof ProtocolSettings)[] {
  return SETTINGS.filter((key) => spec[key] !== undefined && !settingsOf(spec.protocol).includes(key));
}

/** Returns the protocol of a request, if it has one. Throws if a setting would have no effect. */
export function protocolOf(spec: RequestSpec): { features?: Protocol; model?: ModelProtocol } {
  const { protocol } = spec;
  const [unsupported] = unsupportedSettings(spec);
  if (unsupported !== undefined) {
    throw protocol
      ? badInput(
          `--protocol ${protocol} has no setting ${unsupported}.`,
          `Its settings are ${settingsOf(protocol).join(', ')}.`,
        )
      : badInput(`${unsupported} is a setting of a protocol.`, 'Add --protocol, or leave it out.');
  }
  if (protocol && spec.sse) throw badInput(`--protocol ${protocol} reads its own replies.`, 'Leave out sse.');
  return isModelProtocol(protocol)
    ? { model: MODEL_PROTOCOLS[protocol] }
    : { features: protocol && PROTOCOLS[protocol] };
}
