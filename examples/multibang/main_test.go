package main

func Example() {
	main()
	// Output: ok: objective 1.5960514e-02, gap below 1e-8: true
}
