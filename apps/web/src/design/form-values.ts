/** What a form's fields hold, by their names. */
export class FormValues {
  private readonly data: FormData;

  constructor(form: HTMLFormElement) {
    this.data = new FormData(form);
  }

  /** Gives the value without trimming it, as passwords and keys need. */
  exact(name: string): string {
    const value = this.data.get(name);
    return typeof value === "string" ? value : "";
  }

  /** Gives the untrimmed values of all the fields that have this name. */
  all(name: string): string[] {
    return this.data.getAll(name).filter((value) => typeof value === "string");
  }

  text(name: string): string {
    return this.exact(name).trim();
  }

  textOrNull(name: string): string | null {
    return this.text(name) || null;
  }

  number(name: string): number {
    return Number(this.text(name));
  }

  checked(name: string): boolean {
    return this.data.has(name);
  }

  /** Separated by commas or spaces. */
  words(name: string): string[] {
    return [...new Set(this.text(name).split(/[\s,]+/))].filter(Boolean);
  }

  choice<T extends string>(name: string, options: readonly [T, ...T[]]): T {
    return options.find((option) => option === this.exact(name)) ?? options[0];
  }
}

/**
 * Gives only the fields that the user has changed. Sending just those neither overwrites someone else's changes nor
 * touches fields that the user may not change.
 */
export function changesFrom<T extends object>(before: NoInfer<T>, after: T): Partial<T> {
  const changes: Partial<T> = {};
  for (const key in after) {
    if (canonical(after[key]) !== canonical(before[key])) changes[key] = after[key];
  }
  return changes;
}

const canonical = (value: unknown) =>
  JSON.stringify(value, (_key, part: unknown) =>
    typeof part === "object" && part !== null && !Array.isArray(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  );
