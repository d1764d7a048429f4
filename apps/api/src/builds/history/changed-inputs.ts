import type { ChangedInput, Commit, LockedInput } from "@kiln/contracts";
import type { PastInputs } from "@kiln/db/history";

const MAX_COMMITS = 100;
const MAX_VALUE = 200;

/** How to get from one revision to another, as an evaluation recorded it. */
interface Move {
  from: string;
  to: string;
  gained: Commit[];
  lost: Commit[];
  /** How many more commits `to` has than `from`. */
  growth: number;
  /** Whether the two lists have all of their commits. */
  whole: boolean;
}

/**
 * Says how each input differs between two evaluations. `recorded` has those two and the ones around them, oldest first.
 * No repository is asked, since it may be unreachable, or have lost the commits in a force push.
 */
export function changedInputs(recorded: readonly PastInputs[], from: number, to: number): ChangedInput[] {
  const [old, now] = [from, to].map((wanted) => inputsOf(recorded.find(({ id }) => id === wanted)));
  if (!old || !now) return [];
  return [...new Set([...now.keys(), ...old.keys()])].sort().flatMap((input) => {
    const [before, after] = [versionOf(old.get(input)), versionOf(now.get(input))];
    const type = (now.get(input) ?? old.get(input))?.type;
    if (before === after || !type) return [];
    const commits =
      before !== null && after !== null && type === "git"
        ? commitsAlong(findWay(movesOf(recorded, input), before, after), now.get(input)?.commits ?? [])
        : { commits: [], leftOut: 0, dropped: [] };
    return [{ input, type, before: shorten(before), after: shorten(after), ...commits }];
  });
}

const inputsOf = (evaluation: PastInputs | undefined) => evaluation && new Map(Object.entries(evaluation.inputs));
const versionOf = (input: LockedInput | undefined) => (input ? (input.revision ?? input.value) : null);
const shorten = (value: string | null) => (value && value.length > MAX_VALUE ? `${value.slice(0, MAX_VALUE)}…` : value);

/** An input that was stored without `since` lists the commits since the complete evaluation before it. */
function movesOf(recorded: readonly PastInputs[], name: string): Move[] {
  const moves: Move[] = [];
  let lastComplete: string | null = null;
  for (const evaluation of recorded) {
    const input = inputsOf(evaluation)?.get(name);
    if (!input?.revision) continue;
    const { revision: to, commits: gained, since } = input;
    if (since) {
      const { revision: from, commitCount, dropped: lost, droppedCount } = since;
      const whole = gained.length === commitCount && lost.length === droppedCount;
      moves.push({ from, to, gained, lost, growth: commitCount - droppedCount, whole });
    } else if (lastComplete !== null && gained.length > 0 && gained.length < MAX_COMMITS) {
      moves.push({ from: lastComplete, to, gained, lost: [], growth: gained.length, whole: true });
    }
    if (evaluation.complete) lastComplete = to;
  }
  return moves;
}

/** Finds the fewest moves that lead from one revision to the other. A move can also be undone. */
function findWay(moves: readonly Move[], start: string, goal: string): Move[] | undefined {
  const all = [...moves, ...moves.map(undo)];
  const ways = new Map<string, Move[]>([[start, []]]);
  for (const [revision, way] of ways)
    for (const move of all) if (move.from === revision && !ways.has(move.to)) ways.set(move.to, [...way, move]);
  return ways.get(goal);
}

const undo = ({ from, to, gained, lost, growth, whole }: Move): Move => ({
  from: to,
  to: from,
  gained: lost,
  lost: gained,
  growth: -growth,
  whole,
});

/** A commit that one move gains and another loses is in neither list. Without a way, only `known` can be told. */
function commitsAlong(way: Move[] | undefined, known: Commit[]): Pick<ChangedInput, "commits" | "leftOut" | "dropped"> {
  if (!way) return { commits: known, leftOut: null, dropped: [] };
  const balances = new Map<string, { commit: Commit; balance: number }>();
  const count = (commit: Commit, change: number) =>
    balances.set(commit.revision, { commit, balance: (balances.get(commit.revision)?.balance ?? 0) + change });
  for (const { gained, lost } of [...way].reverse()) {
    for (const commit of gained) count(commit, 1);
    for (const commit of lost) count(commit, -1);
  }
  const having = (sign: number) =>
    [...balances.values()].filter(({ balance }) => Math.sign(balance) === sign).map(({ commit }) => commit);
  const gained = having(1);
  const commits = gained.slice(0, MAX_COMMITS);
  if (way.every(({ whole }) => whole))
    return { commits, leftOut: gained.length - commits.length, dropped: having(-1).slice(0, MAX_COMMITS) };
  // Lists that were cut short do not tell what was lost, so the number is known only if history just grew.
  const onlyGrew = way.every(({ lost }) => lost.length === 0);
  const total = way.reduce((sum, { growth }) => sum + growth, 0);
  return { commits, leftOut: onlyGrew ? total - commits.length : null, dropped: [] };
}
