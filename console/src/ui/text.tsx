import type { ReactNode } from 'react';

export type Tone = 'good' | 'bad' | 'warn' | 'accent' | 'plain';

export function Badge({ tone = 'plain', children }: { tone?: Tone; children: ReactNode }) {
  return <span className={`badge ${tone}`}>{children}</span>;
}

export function Status({ active }: { active: boolean }) {
  return <Badge tone={active ? 'good' : 'plain'}>{active ? 'Active' : 'Deactivated'}</Badge>;
}

export const None = () => <span className="muted">—</span>;

export const count = (amount: number, noun: string): string =>
  `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;

export const capitalize = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** Whether any of the texts holds `search`, in any letter case. */
export function mentions(search: string, ...texts: (string | undefined)[]): boolean {
  const wanted = search.trim().toLowerCase();
  return texts.some((text) => text?.toLowerCase().includes(wanted));
}

const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

export function Time({ at }: { at: string }) {
  return (
    <time dateTime={at} title={at}>
      {MOMENT.format(new Date(at))}
    </time>
  );
}

export function Avatar({ name }: { name: string }) {
  const words = name.match(/[\p{L}\p{N}]+/gu) ?? [];
  const hue = [...name].reduce((sum, letter) => sum + (letter.codePointAt(0) ?? 0), 0) % 6;
  return (
    <span className={`avatar hue-${hue}`} aria-hidden>
      {words.slice(0, 2).map((word) => [...word][0]?.toUpperCase())}
    </span>
  );
}

/** A name over a quieter line, such as an email. */
export function Identity({
  avatar,
  detail,
  children,
}: {
  avatar?: string;
  detail?: string;
  children: ReactNode;
}) {
  return (
    <div className="identity">
      {avatar && <Avatar name={avatar} />}
      <div>
        {children}
        <small className="muted">{detail}</small>
      </div>
    </div>
  );
}
