/** The Chromium on PATH. */
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const FLAGS = [
  '--headless',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

export function launchChromium(flags = ['--disable-gpu']) {
  const executablePath = process.env.PATH.split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
    .find(existsSync);
  if (!executablePath) throw new Error('These tests need chromium on PATH.');
  // Chromium's sandbox does not start as root.
  return chromium.launch({
    executablePath,
    args: [...FLAGS, ...flags],
    chromiumSandbox: process.getuid?.() !== 0,
  });
}
