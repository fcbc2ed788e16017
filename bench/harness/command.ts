/** Runs a command's body. An error ends it with a message and a failing status, not a stack. */
export async function command(body: () => Promise<void>): Promise<void> {
  try {
    await body();
  } catch (error) {
    console.error((error as Error).message);
    process.exitCode = 1;
  }
}
