/** Vitest runs this again for each file that shares a process, but what it imports only once. */
import './support/verify-programs.ts';
