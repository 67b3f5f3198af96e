import type { JsonObject } from '../../../base/json.js';
import type { User } from '../../../schemas/population.js';
import type { Warning } from '../../../schemas/result.js';
import type { RequestSpec } from '../../../schemas/target.js';
import { NO_USER } from '../../target.js';
import type { Protocol } from '../protocols/protocol.js';
import type { BuiltRequest, NullableMatches } from './judge.js';

/** Reads the responses to one kind of request, and remembers which names in `nullable` they have had. */
export class ProtocolReader {
  private readonly unmatched: Set<string>;
  private hasFeatures = false;

  constructor(
    private readonly settings: RequestSpec,
    private readonly protocol: Protocol,
  ) {
    this.unmatched = new Set(Array.isArray(settings.nullable) ? settings.nullable : []);
  }

  /** If there is one user, all the entities are that user's. */
  of(sent: JsonObject, users: User[], entities?: number): Pick<BuiltRequest, 'read' | 'asked' | 'addMatches'> {
    const { settings, unmatched } = this;
    const isNewUser = (entity: number): boolean => {
      const user = users[users.length === 1 ? 0 : entity];
      return user?.events === 0 && user.id !== NO_USER.id;
    };
    const read: BuiltRequest['read'] = (reply) => {
      const result = this.protocol.read(reply, { sent, settings, entities, isNewUser, unmatched });
      this.hasFeatures ||= (result.entities?.length ?? 0) > 0;
      return result;
    };
    return { read, asked: { sent, entities }, addMatches: this.addMatches };
  }

  get matches(): NullableMatches {
    return { hasFeatures: this.hasFeatures, unmatched: this.unmatched };
  }

  private readonly addMatches = ({ hasFeatures, unmatched }: NullableMatches): void => {
    this.hasFeatures ||= hasFeatures;
    for (const name of this.unmatched) if (!unmatched.has(name)) this.unmatched.delete(name);
  };

  warnings(): Warning[] {
    if (!this.hasFeatures || this.unmatched.size === 0) return [];
    const message = `nullable names ${[...this.unmatched].join(', ')}, which no response had. Check the spelling.`;
    return [{ code: 'unknown-nullable', message }];
  }
}
