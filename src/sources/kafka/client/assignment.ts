/** How a group's leader assigns partitions, in the consumer protocol's own encoding so that Kafka's tools show it. */
import { MemberAssignment, MemberMetadata } from './kafkajs.js';

export interface Subscription {
  readonly topic: string;
  readonly partitions: number;
  /** All partitions go to one member. */
  readonly whole: boolean;
}

export interface Assignment {
  /** Has every topic that the member subscribed to. */
  readonly partitions: Readonly<Record<string, number[]>>;
  /** The member's place among the group's `count` members, from 0. */
  readonly index: number;
  readonly count: number;
}

/** Round robin over the members that subscribe to each topic, carrying on from one topic to the next. */
export function assign(members: ReadonlyMap<string, readonly Subscription[]>): Map<string, Assignment> {
  const assignees = [...members.keys()].sort().map((id) => ({ id, held: new Map<string, number[]>() }));
  const all = [...members.values()].flat();
  let turn = 0;
  for (const topic of new Set(all.map((subscription) => subscription.topic).sort())) {
    const views = all.filter((subscription) => subscription.topic === topic);
    const takers = assignees.filter(({ id }) => members.get(id)?.some((subscription) => subscription.topic === topic));
    const partitions = Array.from({ length: Math.max(...views.map((view) => view.partitions)) }, (_, index) => index);
    for (const { held } of takers) held.set(topic, []);
    for (const unit of views.some(({ whole }) => whole) ? [partitions] : partitions.map((one) => [one])) {
      takers[turn++ % takers.length]?.held.get(topic)?.push(...unit);
    }
  }
  return new Map(
    assignees.map(({ id, held }, index) => [
      id,
      { partitions: Object.fromEntries(held), index, count: assignees.length },
    ]),
  );
}

export function encodeSubscriptions(subscriptions: readonly Subscription[]): Buffer {
  const topics = subscriptions.map(({ topic }) => topic);
  return MemberMetadata.encode({ version: 0, topics, userData: Buffer.from(JSON.stringify(subscriptions)) });
}

export function decodeSubscriptions(bytes: Buffer): Subscription[] {
  return JSON.parse(String(MemberMetadata.decode(bytes)?.userData)) as Subscription[];
}

export function encodeAssignment({ partitions, index, count }: Assignment): Buffer {
  const userData = Buffer.from(JSON.stringify({ index, count }));
  return MemberAssignment.encode({ version: 0, assignment: partitions, userData });
}

export function decodeAssignment(bytes: Buffer): Assignment | undefined {
  const decoded = MemberAssignment.decode(bytes);
  if (!decoded) return undefined;
  return {
    partitions: decoded.assignment,
    ...(JSON.parse(String(decoded.userData)) as Omit<Assignment, 'partitions'>),
  };
}
