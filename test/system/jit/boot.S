/* A boot sector that goes from real mode to long mode, turns on AVX-512, and calls the monitor at IMAGE. */
  .intel_syntax noprefix
  .code16
  cli
  xor ax, ax
  mov ds, ax
  /* Address line 20. */
  mov al, 2
  out 0x92, al
  /* Three levels of tables map the first 16 MiB, until the monitor makes its own. */
  mov dword ptr [0x1000], 0x2003
  mov dword ptr [0x2000], 0x3003
  .irp page, 0, 1, 2, 3, 4, 5, 6, 7
  mov dword ptr [0x3000 + 8 * \page], 0x200000 * \page + 0x83
  .endr
  mov eax, 0x1000
  mov cr3, eax
  /* PAE, OSFXSR and OSXSAVE; long mode; paging, protection and a coprocessor. */
  mov eax, 0x40220
  mov cr4, eax
  mov ecx, 0xc0000080
  rdmsr
  or ax, 0x100
  wrmsr
  lgdt [descriptors]
  mov eax, 0x80000033
  mov cr0, eax
  ljmp 8, offset long_mode

  .code64
long_mode:
  /* The state of x87, SSE, AVX and AVX-512. */
  xor ecx, ecx
  xor edx, edx
  mov eax, 0xe7
  xsetbv
  mov esp, ARENA
  mov eax, IMAGE
  call rax

table:
  .quad 0, 0x00209a0000000000
descriptors:
  .word descriptors - table - 1
  .long table

  .org 510
  .word 0xaa55
