"""The paper's searches for a fitting matrix of low rank, and the refinement that certifies one."""
