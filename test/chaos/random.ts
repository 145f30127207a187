import { createHash } from 'node:crypto';

export type Random = ReturnType<typeof seeded>;

/** Each named stream has numbers of its own, so that timing in one does not shift another's choices. */
export function seeded(seed: number, stream: string) {
  let drawn = 0;
  const next = () =>
    createHash('sha1').update(`${seed}/${stream}/${drawn++}`).digest().readUInt32BE() / 2 ** 32;
  return {
    between: (least: number, most: number) => least + next() * (most - least),
    pick: <Item>(items: readonly Item[]) => items[Math.floor(next() * items.length)]!,
    shuffled: <Item>(items: readonly Item[]) =>
      items
        .map((item) => ({ item, rank: next() }))
        .sort((a, b) => a.rank - b.rank)
        .map(({ item }) => item),
  };
}
