import { entryOf } from '../../../base/arrays.js';
import type { User } from '../../../schemas/population.js';
import type { Random } from '../../../values/random.js';
import { bandOf } from '../../population/population.js';
import type { TargetClient } from '../cliff/client.js';
import type { SweepClient, TouchKind } from '../cliff/sweep.js';
import type { Touch } from '../cliff/touch.js';
import { balancedOrder, type Side, type Sides } from './order.js';

/** The first requests of one user to both sides. */
export interface TouchPair extends Sides<Touch> {
  isCandidateFirst: boolean;
}

type Response = Awaited<ReturnType<SweepClient['send']>>;

/**
 * Sends each request of a sweep to both sides. The sweep sees the candidate's responses, and spends only the candidate's
 * time. The current version has a time budget of the same size, and gets no more requests when that is used up.
 */
export class PairedClient implements SweepClient {
  readonly reset: SweepClient['reset'];
  readonly degradedUsers: SweepClient['degradedUsers'];
  private readonly currentTouches = new Map<string, Touch>();
  private readonly pairsById = new Map<string, TouchPair>();
  private readonly orders = new Map<string, () => [Side, Side]>();

  constructor(
    private readonly clients: Sides<TargetClient>,
    private readonly random: Random,
    private readonly maxEvents: number,
  ) {
    this.reset = clients.candidate.reset;
    this.degradedUsers = clients.candidate.degradedUsers;
  }

  async send(user: User, kind: TouchKind): Promise<Response> {
    const order = this.orderFor(user, kind);
    const responses: Partial<Sides<Response>> = {};
    for (const side of order) responses[side] = await this.sendTo(side, user, kind);

    const { candidate, current } = responses;
    if (kind === 'repeat') {
      const touches = { candidate: this.pairsById.get(user.id)?.candidate, current: this.currentTouches.get(user.id) };
      for (const side of order) if (touches[side]) touches[side].repeat ??= responses[side];
    } else if (current) {
      const facts = { events: user.events, heavy: kind === 'heavy' };
      const touch = { ...current, ...facts };
      const isCandidateFirst = order[0] === 'candidate';
      this.currentTouches.set(user.id, touch);
      if (candidate)
        this.pairsById.set(user.id, { candidate: { ...candidate, ...facts }, current: touch, isCandidateFirst });
    }
    return candidate;
  }

  get pairs(): TouchPair[] {
    return [...this.pairsById.values()];
  }

  otherTouches(): Touch[] {
    return [...this.currentTouches.values()];
  }

  budgetUsed(): number {
    return this.clients.candidate.budgetUsed();
  }

  isStopped(): boolean {
    return this.clients.candidate.isStopped();
  }

  /**
   * The order is balanced within each band. The heaviest user goes to the candidate first, because no other user could
   * show a slowness that a shared cache hides.
   */
  private orderFor({ events }: User, kind: TouchKind): [Side, Side] {
    const isHeaviest = events === this.maxEvents;
    const create = (): (() => [Side, Side]) => balancedOrder(this.random, isHeaviest ? 'candidate' : undefined);
    return entryOf(this.orders, `${kind} ${isHeaviest ? 'heaviest' : bandOf(events)}`, create)();
  }

  private async sendTo(side: Side, user: User, kind: TouchKind): Promise<Response> {
    const { candidate, current } = this.clients;
    if (side === 'current' && current.usedMs() >= candidate.budgetMs && user.events < this.maxEvents) return undefined;
    const { clock } = candidate.inFlight.session;
    const startedAt = clock.now();
    const response = await this.clients[side].send(user, kind);
    (side === 'current' ? candidate : current).pausedMs += clock.now() - startedAt;
    return response;
  }
}
