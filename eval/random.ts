export interface Random {
  below(count: number): number;
  chance(share: number): boolean;
  /** From an empty list it gives undefined. */
  pick<T>(list: readonly T[]): T;
}

/** Seeded, so that every case and every schedule can be played again. */
export function randomFrom(seed: number): Random {
  let state = Math.imul(seed + 1, 0x9e3779b1) >>> 0;
  const next = (): number => {
    state = (state + 0x9e3779b9) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
  const below = (count: number): number => Math.floor(next() * count);
  return { below, chance: (share) => next() < share, pick: <T>(list: readonly T[]) => list[below(list.length)] as T };
}
