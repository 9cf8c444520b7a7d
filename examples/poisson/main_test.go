package main

func Example() {
	main()
	// Output:
	// level 3: state error 4.924e-01 in L2, 7.073e-01 in H1
	// level 5: state error 7.144e-02 in L2, 1.814e-01 in H1
	// level 7: state error 8.584e-03 in L2, 4.387e-02 in H1
	// level 9: state error 8.599e-04 in L2, 8.305e-03 in H1
}
