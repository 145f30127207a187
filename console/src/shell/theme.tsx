import { Monitor, Moon, Sun } from 'lucide-react';
import { useState } from 'react';
import { Button } from '../ui/button';
import { readPreference, savePreference } from '../ui/store';

const THEMES = [
  { name: 'system', icon: Monitor, next: 'dark' },
  { name: 'dark', icon: Moon, next: 'light' },
  { name: 'light', icon: Sun, next: 'system' },
] as const;

export function applySavedTheme(): void {
  document.documentElement.dataset.theme = readPreference('theme');
}

export function ThemeButton() {
  const [chosen, setChosen] = useState(() => readPreference('theme'));
  const { name, icon, next } = THEMES.find((theme) => theme.name === chosen) ?? THEMES[0];
  const change = (): void => {
    setChosen(next);
    savePreference('theme', next);
    document.documentElement.dataset.theme = next;
  };
  return (
    <Button tone="quiet" icon={icon} aria-label={`Theme: ${name}. Switch to ${next}`} onClick={change} />
  );
}
